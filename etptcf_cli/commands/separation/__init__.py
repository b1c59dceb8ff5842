"""`separation`: the share of the magnetic material that leaves the fluid (docs/methods.md, The separated share)."""
