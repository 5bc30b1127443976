"""Small seeded requests that mix features, and are judged by brute force.

`trial.py` holds a request beside its meaning, `features.py` adds one keyword at a time,
`criteria.py` has each criterion's definition, and `verdict.py` compares Pointsmith's answers with
those of trying every set. Only `verdict.py` imports Pointsmith.

A new keyword joins by a function in `features.py`, and a new criterion by one in `criteria.py`.
To try more seeds than the tests do, run `python -m trials FIRST COUNT` in the folder `tests`.
"""
