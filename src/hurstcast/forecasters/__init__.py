"""The sktime forecasters. Import them from `hurstcast`."""
