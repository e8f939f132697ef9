"""`portfolio`: the loss, return, concentration and provisions of a book of loans."""
