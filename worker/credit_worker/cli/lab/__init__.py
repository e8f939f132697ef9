"""The lab's commands. Each imports the lab in its body, so that it can first say that the extra is missing."""
