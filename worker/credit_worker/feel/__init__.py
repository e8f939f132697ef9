"""FEEL, the expression language of DMN. Text becomes tokens, a tree, and then closures."""
