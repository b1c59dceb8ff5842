"""Phase diagrams of polydisperse dipolar hard spheres."""
