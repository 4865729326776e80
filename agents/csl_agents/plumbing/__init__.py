"""What the agents stand on: files, threads, optional libraries and Ray."""
