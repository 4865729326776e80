def act(seen):
    return int(seen[2])
