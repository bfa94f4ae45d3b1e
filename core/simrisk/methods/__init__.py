"""Methods: each chains designs and analyses into the stages of a study."""
