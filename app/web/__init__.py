"""What every route shares: errors, paging, limits, logs, metrics and the OpenAPI document."""
