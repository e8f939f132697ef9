"""`credit-worker fetch`: asks the data sources that the worker needs, outside the worker."""
