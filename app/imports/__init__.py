"""Files and REDCap exports, turned into records."""
