"""The typed blocks of a policy file. Each `wire`s its features and checks into the policy."""
