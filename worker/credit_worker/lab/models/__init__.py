"""What `fit` and `model import` share: a model as a block of a policy, and its checks on a lender's loans."""
