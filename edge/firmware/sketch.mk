# Builds the sketch in the current folder with Debian's arduino-mk: `make`, then `make upload MONITOR_PORT=...`.
BOARD_TAG = mega
BOARD_SUB = atmega2560
USER_LIB_PATH = $(realpath ../libraries)
ARDUINO_LIBS = SampleFrame
ARDUINO_DIR ?= /usr/share/arduino
OBJDIR ?= build
# The Arduino core needs DECIMAL_DIG, which Debian's avr-gcc 5.4 leaves undefined in C++.
CPPFLAGS += -DDECIMAL_DIG=__DECIMAL_DIG__

include $(ARDUINO_DIR)/Arduino.mk
