import socket

with socket.create_server(("127.0.0.1", 0)) as server:
    server.settimeout(60)
    print(server.getsockname()[1], flush=True)
    for _ in range(2):
        with server.accept()[0] as connection:
            connection.sendall(connection.makefile("rb").readline().upper())
