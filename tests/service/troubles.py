"""Ways for an endpoint to answer badly."""

import socket
import struct


def hang(call):
    call.server.closing.wait()


def drip(call):
    call.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: 100000\r\n\r\n")
    while not call.server.closing.wait(0.05):
        call.wfile.write(b" ")


def drip_headers(call):
    call.wfile.write(b"HTTP/1.1 200 OK\r\nX-Slow: ")
    while not call.server.closing.wait(0.05):
        call.wfile.write(b"a")


def reset(call):
    call.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    call.close_connection = True


def status(code, **headers):
    return lambda call: call.send(code, b"try later", **headers)
