"""One module a view. Each has `view(catalog)`, which is empty where the study has nothing for it."""
