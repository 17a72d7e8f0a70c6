include ../sketch.mk
