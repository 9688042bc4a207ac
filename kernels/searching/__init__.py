"""The compiled steps that allocators share: the ledger, searches on it, and updates of powers."""
