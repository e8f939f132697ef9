"""Installs the package as users do, outside the checkout, and puts each extra to its use."""
