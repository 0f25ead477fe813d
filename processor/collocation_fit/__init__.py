"""Collocation uncertainty by heteroskedastic functional regression (Fassò et al. 2014), on arrays."""
