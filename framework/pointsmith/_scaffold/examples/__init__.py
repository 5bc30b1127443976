"""The plugin that each kind of new package starts from. They are copied, not imported."""
