"""The semiparametric ACD of Wongsaart, Gao and Allen."""
