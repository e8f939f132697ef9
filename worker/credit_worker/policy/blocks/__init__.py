"""The typed blocks of a policy file. Each adds its features and checks to a GraphBuilder."""
