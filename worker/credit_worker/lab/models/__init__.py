"""What `fit` and `model import` share: a model on its way into a policy, and the checks of it on a lender's loans."""
