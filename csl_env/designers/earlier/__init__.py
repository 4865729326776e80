"""The earlier provers. They keep working, and they serve auctions."""
