"""The keywords: their one declaration, their forms, and which source of settings wins."""
