"""Provers that assume more than placebos do, and that also serve auctions."""
