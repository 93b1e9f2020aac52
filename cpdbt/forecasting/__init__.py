"""The model behind ``Result.predict``: each score is a lasting level plus a form that fades."""
