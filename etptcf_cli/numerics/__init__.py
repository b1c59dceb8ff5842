"""Newton's method, continuation, quadrature and batched linear algebra. There is no physics here."""
