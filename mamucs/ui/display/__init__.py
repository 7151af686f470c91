"""The plots and the count, which a live exam and a review share."""
