"""Users' data in the forms that they have it: documents, transcripts, audio and data sets."""
