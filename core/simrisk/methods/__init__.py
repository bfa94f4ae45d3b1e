"""Methods: each chains designs and analyses into the stages of one round."""
