"""Sends damaged frames from a daemon's interface, with the token that it uses there."""

import socket
import struct
import sys
import time

PAYLOAD = 62
link = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3))
link.bind((sys.argv[1], 0))
while True:
    hello, (_, _, direction, _, _) = link.recvfrom(2048)
    ours = direction == socket.PACKET_OUTGOING and hello[56:58] == struct.pack(">H", 7400)
    if ours and any(hello[PAYLOAD + 4:PAYLOAD + 8]):
        break
link_header = hello[PAYLOAD:PAYLOAD + 16]


def frame(payload):
    return hello[:58] + struct.pack(">HH", len(payload) + 8, 0) + payload


def request(kind=0x10, target=0b01_00_00):
    return struct.pack("<BBBBHHHHIQ24x", kind, 0, 2, 0, 9, 1, 0, 0, 0, target)


frames = [
    hello[:12] + b"\x08\x06" + bytes(46),
    frame(link_header + request()[:20]),
    frame(b"\x09" + link_header[1:] + request()),
    frame(link_header + request(kind=0x7F)),
    frame(link_header[:4] + bytes(12) + request()),
    frame(link_header + request()),
]
for number in range(int(sys.argv[2])):
    for bad in frames:
        link.send(bad)
    if number % 10 == 0:
        time.sleep(0.002)  # A pace that the receive ring can take.
