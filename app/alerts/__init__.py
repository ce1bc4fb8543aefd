"""Sending webhooks. This runs in the API's process: workers need no way out to the network."""
