"""What a clinic asks of several exams. Pure: recordings and results in, comparisons out."""
