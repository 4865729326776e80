"""Users' code and networks: noticing edits, seeding them, and keeping their runs apart."""
