"""Reading the keywords that make up a scenario: domain, kernel, model, targets and exclusions."""
