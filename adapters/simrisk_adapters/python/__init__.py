"""What the function, simpy and salabim adapters share.

They create the same simulator. It guards whichever libraries the model turns out to import, so a
model is as safe passed straight to ``quantify`` as it is under its library's name.
"""
