"""`fit`: a model of default from a lender's own loans."""
