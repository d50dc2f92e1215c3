// A Pluto on a loopback port. It takes the board's options as its arguments, prints
// the port, and ends when its standard input does.

#include <arpa/inet.h>
#include <netinet/tcp.h>

#include <thread>

#include "pluto.hpp"

int main(int argc, char **argv) {
	std::stringstream words;
	for (int i = 1; i < argc; i++) words << argv[i] << ' ';
	static pluto::Board board(air::parse(words));
	int listener = socket(AF_INET, SOCK_STREAM, 0), on = 1;
	sockaddr_in a{AF_INET, 0, {htonl(INADDR_LOOPBACK)}, {}};
	socklen_t size = sizeof a;
	if (bind(listener, (sockaddr *)&a, size) != 0 || listen(listener, 8) != 0 || getsockname(listener, (sockaddr *)&a, &size) != 0) {
		perror("iiod");
		return 1;
	}
	printf("%d\n", ntohs(a.sin_port));
	fflush(stdout);
	std::thread([] { while (getchar() != EOF) {} _exit(0); }).detach();
	for (int fd; (fd = accept(listener, nullptr, nullptr)) >= 0;) {
		setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
		std::thread([fd] { pluto::Session(board, fd).run(); }).detach();
	}
}
