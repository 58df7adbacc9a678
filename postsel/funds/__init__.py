"""Alphas of many funds in one factor model."""

from postsel.funds.alphas import fund_alphas

__all__ = ["fund_alphas"]
