"""How well the data determine each standard error: CR2, and effective degrees of freedom."""
