"""Planning many vehicles together: a first answer, repair and improvement."""
