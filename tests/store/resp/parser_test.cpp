#include "store/resp/parser.hpp"

#include <gmock/gmock.h>

namespace peerplane::resp {
namespace {

using testing::ElementsAre;

// Feeds `stream` in pieces. Gives each request's arguments joined by '|', or what went wrong.
std::vector<std::string> parse(std::string_view stream, std::size_t piece = SIZE_MAX,
                               std::size_t* most_buffered = nullptr) {
  Parser parser;
  std::vector<std::string> seen;
  std::string buffer;
  for (;;) {
    const auto [status, consumed] = parser.next(buffer);
    if (status == Parser::Status::error) {
      seen.emplace_back(parser.error());
      return seen;
    }
    if (status == Parser::Status::too_large) seen.emplace_back("too large");
    if (status == Parser::Status::request) {
      seen.emplace_back();
      for (const auto argument : parser.arguments()) seen.back().append(argument).append("|");
    }
    buffer.erase(0, consumed);
    if (status != Parser::Status::incomplete) continue;
    if (stream.empty()) return seen;
    buffer.append(stream.substr(0, piece));
    stream.remove_prefix(std::min(piece, stream.size()));
    if (most_buffered != nullptr) *most_buffered = std::max(*most_buffered, buffer.size());
  }
}

TEST(RespParser, ReadsAPipelineHoweverItIsCut) {
  const std::string_view stream =
      "*3\r\n$3\r\nSET\r\n$0\r\n\r\n$4\r\n\r\n*$\r\n*0\r\n*-1\r\n GET \t k\r\n\nPING\n";
  for (std::size_t piece = 1; piece <= stream.size(); ++piece) {
    EXPECT_THAT(parse(stream, piece), ElementsAre("SET||\r\n*$|", "", "", "GET|k|", "", "PING|"));
  }
}

TEST(RespParser, NamesWhatBreaksTheProtocol) {
  EXPECT_THAT(parse("*x\r\n"), ElementsAre("invalid multibulk length"));
  EXPECT_THAT(parse("*99999999999999999999999999"), ElementsAre("invalid multibulk length"));
  EXPECT_THAT(parse("*1\r\n:1\r\n"), ElementsAre("expected '$'"));
  EXPECT_THAT(parse("*1\r\n$-1\r\n"), ElementsAre("invalid bulk length"));
  EXPECT_THAT(parse("*1\r\n$9223372036854775807\r\n"), ElementsAre("invalid bulk length"));
  EXPECT_THAT(parse("*1\r\n$1\r\nabc\r\n"), ElementsAre("a bulk string lacks its CRLF"));
  EXPECT_THAT(parse(std::string(70'000, 'a')), ElementsAre("too big inline request"));
  EXPECT_THAT(parse("POST / HTTP/1.1\r\n\r\nDEL k\r\n"), ElementsAre("this is not an HTTP server"));
}

TEST(RespParser, SkipsAnOversizedRequestWithoutHoldingIt) {
  const std::string stream = "*3\r\n$3\r\nSET\r\n$8000000\r\n" + std::string(8'000'000, 'x') +
                             "\r\n$1\r\nv\r\n*1\r\n$4\r\nPING\r\n";
  std::size_t most_buffered = 0;
  EXPECT_THAT(parse(stream, 4096, &most_buffered), ElementsAre("too large", "PING|"));
  EXPECT_LT(most_buffered, 8192U);
}

TEST(RespParser, ReadsIntegersAsRedisDoes) {
  EXPECT_EQ(parse_integer("0"), 0);
  EXPECT_EQ(parse_integer("-9223372036854775808"), INT64_MIN);
  for (const char* bad : {"", "-", "+1", "01", "-0", " 1", "1.0", "9223372036854775808"}) {
    EXPECT_EQ(parse_integer(bad), std::nullopt) << bad;
  }
}

}  // namespace
}  // namespace peerplane::resp
