"""Inference on effect size after multiple hypothesis testing."""
