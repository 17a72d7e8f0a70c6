"""`homegait-edge scan`. It never writes to a port, and opens only those that it is given."""

import termios
import time
from collections.abc import Sequence
from pathlib import Path

import click
import serial
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from homegait_edge.devices import load_device
from homegait_edge.devices.contract import Device, Frame
from homegait_edge.devices.usb_board import USB_BAUD
from homegait_edge.errors import UserError
from homegait_edge.port import DeviceLost, open_port

SERIAL_LINKS = Path("/dev/serial")
# By baud rate, the devices that send unasked and how long to listen: an Arduino first runs its bootloader,
# and a W800 needs someone to set off a sensor.
TALKERS = ((("arduino-mat", "sharp-array"), 3.0), (("sharp-array-xbee",), 1.0), (("w800",), 10.0))

_UNRECOGNISED = (
    "nothing recognised; a hokuyo, fhz or cul speaks only when asked, so try `homegait-edge watch`"
)
_MEGA = "arduino-mat or sharp-array (an Arduino Mega)"
_ADAPTER = "w800 or sharp-array-xbee (a serial adapter)"
GUESSES = {
    (0x15D1, 0x0000): "hokuyo",
    (0x0403, 0xF06F): "fhz (an FHZ1000PC)",
    (0x0403, 0xE0E8): "fhz (an FHZ1300PC)",
    (0x03EB, 0x204B): "cul",
    **{(vendor, product): _MEGA for vendor in (0x2341, 0x2A03) for product in (0x0010, 0x0042)},
    (0x1A86, 0x7523): f"arduino-mat or sharp-array (a Mega clone), or {_ADAPTER}",  # CH340
    (0x0403, 0x6001): _ADAPTER,  # FT232R
    (0x0403, 0x6015): _ADAPTER,  # FT231X
    (0x067B, 0x2303): _ADAPTER,  # PL2303
    (0x10C4, 0xEA60): _ADAPTER,  # CP210x
}


def lasting_path(port: ListPortInfo, ports: Sequence[ListPortInfo]) -> str:
    """Names such as ttyACM0 change. Twins share one by-id link, so they go by the socket that they are in."""
    twins = sum((p.vid, p.pid, p.serial_number) == (port.vid, port.pid, port.serial_number) for p in ports)
    for folder in ("by-id", "by-path") if twins == 1 else ("by-path",):
        for link in sorted((SERIAL_LINKS / folder).glob("*")):
            if link.resolve() == Path(port.device).resolve():
                return str(link)
    return port.device


def _list_ports() -> None:
    ports = sorted(list_ports.comports())
    if not ports:
        click.echo("No serial ports were found. Check the cables and the power.")
        return
    for port in ports:
        click.echo(lasting_path(port, ports))
        if port.vid is None or port.pid is None:
            click.echo("  not on USB, so nothing tells what is on it")
        else:
            name = " ".join(filter(None, [port.manufacturer, port.product]))
            click.echo(f"  {port.device}, USB {port.vid:04x}:{port.pid:04x} {name}".rstrip())
            click.echo(f"  probably: {GUESSES.get((port.vid, port.pid), 'no sensor that homegait knows')}")
    click.echo("To tell a mat, an array and a W800 apart, run: homegait-edge scan PORT", err=True)


def _listen_for(port: serial.Serial, devices: Sequence[Device], seconds: float) -> Device | None:
    drivers = [device.driver() for device in devices]
    deadline_s = time.monotonic() + seconds
    while (now_s := time.monotonic()) < deadline_s:
        data = port.read(max(1, port.in_waiting))
        for device, driver in zip(devices, drivers, strict=True):
            if data and any(isinstance(event, Frame) for event in driver.receive(data, now_s)):
                return device
    return None


def identify(path: str) -> Device | None:
    try:
        with open_port(path, USB_BAUD) as port:
            port.timeout = 0.02
            for names, seconds in TALKERS:
                devices = [load_device(name) for name in names]
                port.baudrate = devices[0].baud
                port.reset_input_buffer()
                if "w800" in names:
                    click.echo(f"If {path} may be a W800, walk past a motion sensor now.", err=True)
                if device := _listen_for(port, devices, seconds):
                    return device
    except DeviceLost as error:
        raise UserError(str(error)) from None
    except (OSError, termios.error):
        raise UserError(f"{path}: the device was unplugged") from None
    return None


@click.command("scan")
@click.argument("ports", nargs=-1, metavar="[PORT]...")
def command(ports: tuple[str, ...]) -> None:
    """List the serial ports and what is probably on them, without opening any.

    With PORT, listen to it for up to 14 s instead. Nothing is sent, but opening a port restarts an Arduino.
    """
    if not ports:
        _list_ports()
    failures = []
    for path in ports:
        try:
            device = identify(path)
            click.echo(f"{path}\n  {f'heard: {device.name}' if device else _UNRECOGNISED}")
        except UserError as error:
            failures.append(str(error))
    if failures:
        raise UserError("\n".join(failures))
