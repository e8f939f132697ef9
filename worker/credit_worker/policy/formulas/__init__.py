"""FEEL, the language of DMN: text becomes tokens, a tree, and then closures that the feature graph calls."""
