"""A size distribution becomes a quadrature rule: diameters and weights."""
