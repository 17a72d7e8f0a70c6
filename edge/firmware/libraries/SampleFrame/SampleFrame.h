// The frame that both boards send, and the clock that paces it. The layout is in docs/devices.md.
#pragma once

#include <Arduino.h>
#include <util/crc16.h>

template <char BOARD, uint8_t CHANNELS>
class __attribute__((packed)) SampleFrame {
  const uint8_t sync[3] = {0xA5, 0x5A, BOARD};
  uint16_t seq = 0xFFFF;  // so that the first frame is number 0
  uint32_t time_us = 0;
  uint16_t counts[CHANNELS] = {};
  uint8_t crc[2] = {};

  const uint8_t *bytes() const { return reinterpret_cast<const uint8_t *>(this); }

 public:
  void start() {
    seq++;
    time_us = micros();
  }

  void set(uint8_t channel, uint16_t count) { counts[channel] = count; }

  void seal() {
    uint16_t sum = 0xFFFF;
    for (uint8_t i = 0; i < sizeof(*this) - sizeof(crc); i++) sum = _crc_xmodem_update(sum, bytes()[i]);
    // High byte first, which makes the CRC of a whole frame zero.
    crc[0] = highByte(sum);
    crc[1] = lowByte(sum);
  }

  void sendTo(Print &port) const { port.write(bytes(), sizeof(*this)); }
};

class Metronome {
  const uint32_t period_us;
  uint32_t last_beat_us = 0;

 public:
  explicit Metronome(uint32_t period_us) : period_us(period_us) {}

  void start() { last_beat_us = micros(); }

  void waitForBeat() {
    // Unsigned subtraction stays right when micros() wraps.
    while (micros() - last_beat_us < period_us) {
    }
    last_beat_us += period_us;
  }
};
