"""Simulated boards and scopes. They follow the vendors' documents and share no code with the drivers."""
