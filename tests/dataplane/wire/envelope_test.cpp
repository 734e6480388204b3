#include "dataplane/wire/envelope.hpp"

#include <fmt/format.h>
#include <gtest/gtest.h>

#include "dataplane/wire/message.hpp"

namespace peerplane {
namespace {

constexpr LinkAddress here{0x02, 0x11, 0x22, 0x33, 0x44, 0x55};
constexpr LinkAddress there{0x00, 0xaa, 0xbb, 0xcc, 0xdd, 0xee};

Buffer request_frame() {
  const Draft draft{.header = {.flags = flag::read_only,
                               .level = {2},
                               .hop_limit = 1024,
                               .service = ServiceId{1},
                               .flow = 0x1234,
                               .epoch = 0xe0e1e2e3,
                               .target = {0x0102030405060708},
                               .origin = {0x1112131415161718},
                               .id = {0x21222324, 0x3132, 0x41, 0x51},
                               .age_ms = 0x61626364,
                               .lifetime_s = 10},
                    .head = to_bytes("hi")};
  Buffer frame(Envelope::message_offset + draft.size());
  draft.write(frame.data() + Envelope::message_offset);
  Envelope(here, there, {7, 0xa0a1a2a3}).stamp(frame.data(), frame.size(), draft.header.flow);
  return frame;
}

TEST(Envelope, ARequestHasTheDocumentedBytes) {
  EXPECT_EQ(fmt::format("{:02x}", fmt::join(request_frame(), "")),
            "00aabbccddee02112233445586dd"      // Ethernet
            "60000000004a11ff"                  // IPv6
            "fe80000000000000001122fffe334455"  //   from
            "fe8000000000000002aabbfffeccddee"  //   to
            "d2341ce8004a0000"                  // UDP
            "01000700a3a2a1a00000000000000000"  // Link header
            "100102000004010002003412e3e2e1e0"  // Message header
            "08070605040302011817161514131211"  //   target, origin
            "2423222132314151"                  //   id
            "646362610a000000"                  //   age, lifetime
            "6869");
}

TEST(Envelope, LeavesOutEthernetPadding) {
  Buffer frame = request_frame();
  const std::size_t size = frame.size() - Envelope::payload_offset;
  frame.resize(frame.size() + 9);
  MutableBytes payload;
  EXPECT_EQ(Envelope::open(frame, payload), std::nullopt);
  EXPECT_EQ(payload.size(), size);
  EXPECT_EQ(Envelope::source(frame), here);
  EXPECT_EQ(Envelope::destination(frame), there);
}

TEST(Envelope, TellsForeignFramesFromCutOnes) {
  const Buffer whole = request_frame();
  MutableBytes payload;
  for (std::size_t size = 0; size < whole.size(); ++size) {
    Buffer cut(whole.begin(), whole.begin() + static_cast<std::ptrdiff_t>(size));
    EXPECT_EQ(Envelope::open(cut, payload),
              size < Envelope::payload_offset ? Drop::foreign : Drop::truncated);
  }
  for (const std::size_t ether_type_protocol_or_port : {12, 20, 57}) {
    Buffer other = whole;
    other[ether_type_protocol_or_port] ^= std::byte{1};
    EXPECT_EQ(Envelope::open(other, payload), Drop::foreign);
  }
}

}  // namespace
}  // namespace peerplane
