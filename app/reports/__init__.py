"""What a look says, as a document that the dashboard and the PDF both show."""
