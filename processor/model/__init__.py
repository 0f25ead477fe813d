"""A weather model: what its files hold, its profile along a flight, and the covariance B of its errors."""
