"""The ETPT-CF free energy of dipolar hard spheres."""
