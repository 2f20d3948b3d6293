"""The one bridge to sktime: labels become steps on the way in, and labels again on the way out."""
