"""Would the tests notice a false proof or a broken constraint? `make mutants` finds out."""
