"""The stages of a decision. They are pure: no I/O and no clock.

    intake ─► rating ─► affordability ─► pd ─► decision

Each has a file of its name, which says what it works out and what can refer or reject a loan there. `pipeline` lists
those after intake; `offer`, `counter_offer`, `reasons` and `sections` write the parts of a decision.
`sources` reads the data that was fetched, and `questions` says what to fetch next.
"""
