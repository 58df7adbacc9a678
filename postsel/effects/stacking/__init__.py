"""The joint covariance of coefficients from one or several fits."""
