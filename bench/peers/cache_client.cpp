// A client of Redis and memcached on loopback, for scripts/bench. It uses redis-benchmark's keys,
// checks every reply, and prints the rate and the median time of a batch as JSON.
//
//   cache-client redis|memcached PORT fill|get|set CONNECTIONS PIPELINE KEYS MILLISECONDS

#include <arpa/inet.h>
#include <fmt/format.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include "bench/load/histogram.hpp"
#include "dataplane/base/random.hpp"
#include "dataplane/os/system.hpp"

namespace peerplane::bench {
namespace {

// A request and its reply. Where either names the key, its twelve digits are filled in.
struct Dialogue {
  std::string request;
  std::string reply;

  static Dialogue of(bool is_redis, bool writes) {
    const std::string key = "key:############";
    const std::string value(32, 'v');
    if (is_redis && writes)
      return {"*5\r\n$3\r\nSET\r\n$16\r\n" + key + "\r\n$32\r\n" + value +
                  "\r\n$2\r\nEX\r\n$4\r\n3600\r\n",
              "+OK\r\n"};
    if (is_redis) return {"*2\r\n$3\r\nGET\r\n$16\r\n" + key + "\r\n", "$32\r\n" + value + "\r\n"};
    if (writes) return {"set " + key + " 0 3600 32\r\n" + value + "\r\n", "STORED\r\n"};
    return {"get " + key + "\r\n", "VALUE " + key + " 0 32\r\n" + value + "\r\nEND\r\n"};
  }
};

void append_for_key(std::string& out, const std::string& model, std::uint64_t key) {
  const std::size_t first = model.find('#');
  out += model;
  char* digits = &out[out.size() - model.size() + (first == std::string::npos ? 0 : first)];
  for (int place = 11; first != std::string::npos && place >= 0; --place, key /= 10)
    digits[place] = static_cast<char>('0' + key % 10);
}

struct Connection {
  explicit Connection(std::uint16_t port) : socket(::socket(AF_INET, SOCK_STREAM, 0)) {
    const sockaddr_in server{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}};
    const int on = 1;
    setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    if (connect(socket.get(), reinterpret_cast<const sockaddr*>(&server), sizeof server) != 0)
      throw_errno("connect");
  }

  // It spins, as peerplane-bench does.
  void await_replies() {
    std::string got(expected.size(), '\0');
    for (std::size_t filled = 0; filled < got.size();) {
      const ssize_t size = recv(socket.get(), &got[filled], got.size() - filled, MSG_DONTWAIT);
      if (size == 0 || (size < 0 && errno != EAGAIN) || (size < 0 && read_clock() > sent_at + 10s))
        throw std::runtime_error("no reply");
      filled += std::max<ssize_t>(size, 0);
    }
    if (got != expected) throw std::runtime_error("a wrong reply: " + got.substr(0, 80));
    expected.clear();
  }

  FileDescriptor socket;
  std::string expected;
  Instant sent_at;
};

void run_client(const std::vector<std::string>& words) {
  const bool fills = words.at(2) == "fill";
  const Dialogue dialogue = Dialogue::of(words[0] == "redis", words[2] != "get");
  const std::uint64_t pipeline = std::stoull(words.at(4));
  const std::uint64_t keys = std::stoull(words.at(5));
  std::vector<Connection> connections;
  while (connections.size() < std::stoull(words[3]))
    connections.emplace_back(static_cast<std::uint16_t>(std::stoi(words[1])));

  Random random(1);
  Histogram round_trips;
  std::uint64_t sent = 0;
  std::string requests;
  const Instant began = read_clock();
  const Instant end = began + std::stoll(words.at(6)) * 1ms;
  for (bool goes_on = true; goes_on;) {
    goes_on = fills ? sent < keys : read_clock() < end;
    for (Connection& connection : connections) {
      if (!connection.expected.empty()) {
        connection.await_replies();
        round_trips.add((read_clock() - connection.sent_at).count());
      }
      if (!goes_on) continue;
      requests.clear();
      for (std::uint64_t i = 0; i < pipeline; ++i, ++sent) {
        const std::uint64_t key = fills ? sent % keys : random.below(keys);
        append_for_key(requests, dialogue.request, key);
        append_for_key(connection.expected, dialogue.reply, key);
      }
      connection.sent_at = read_clock();
      if (send(connection.socket.get(), requests.data(), requests.size(), MSG_NOSIGNAL) !=
          std::ssize(requests))
        throw_errno("send");
    }
  }
  fmt::print(
      R"({{"good":{},"per_second":{},"p50_us":{}}})"
      "\n",
      sent, static_cast<double>(sent) / std::chrono::duration<double>(read_clock() - began).count(),
      static_cast<double>(round_trips.quantile(0.5)) / 1000);
}

}  // namespace
}  // namespace peerplane::bench

int main(int argc, char** argv) try {
  peerplane::bench::run_client({argv + 1, argv + argc});
} catch (const std::exception& error) {
  std::fprintf(stderr, "cache-client: %s\n", error.what());
  return 1;
}
