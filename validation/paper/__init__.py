"""The statements of Ondra et al. (2016), checked."""
