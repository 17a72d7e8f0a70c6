// The infrared array on an Arduino Mega 2560: 24 Sharp sensors behind three 74HC4051 multiplexers, at 60 Hz.
// Every frame goes both to USB and to an XBee on TX1.
#include <SampleFrame.h>

const uint8_t MULTIPLEXERS = 3;  // on A0, A1 and A2
const uint8_t INPUTS = 8;
const uint8_t SELECT_PINS[] = {22, 23, 24};  // S0, S1 and S2 of every multiplexer
const uint8_t SETTLING_US = 10;

SampleFrame<'A', MULTIPLEXERS * INPUTS> frame;
Metronome metronome(16667);

void selectInput(uint8_t input) {
  for (uint8_t line = 0; line < sizeof(SELECT_PINS); line++) digitalWrite(SELECT_PINS[line], bitRead(input, line));
  delayMicroseconds(SETTLING_US);
}

uint16_t median(const uint16_t (&reads)[3]) {
  return constrain(reads[2], min(reads[0], reads[1]), max(reads[0], reads[1]));
}

// The sensors put out spikes of 0.1 ms, 1 ms apart. Taking the multiplexers in turn puts a sensor's three
// reads a third of a millisecond apart, so a spike meets at most one of them.
void readInput(uint8_t input) {
  uint16_t reads[MULTIPLEXERS][3];
  selectInput(input);
  for (uint8_t turn = 0; turn < 3; turn++) {
    for (uint8_t mux = 0; mux < MULTIPLEXERS; mux++) reads[mux][turn] = analogRead(A0 + mux);
  }
  for (uint8_t mux = 0; mux < MULTIPLEXERS; mux++) frame.set(mux * INPUTS + input, median(reads[mux]));
}

void setup() {
  for (uint8_t pin : SELECT_PINS) pinMode(pin, OUTPUT);
  Serial.begin(115200);
  Serial1.begin(57600);
  metronome.start();
}

void loop() {
  metronome.waitForBeat();
  frame.start();
  for (uint8_t input = 0; input < INPUTS; input++) readInput(input);
  frame.seal();
  // A frame fits a port's 64-byte buffer, so neither call waits.
  frame.sendTo(Serial);
  frame.sendTo(Serial1);
}
