#include "core/base/names.h"

#include <array>

#include "tests/support/scratch.h"

namespace tiervec {
namespace {

using test::message_of;
using testing::HasSubstr;

TEST(Names, AnUnknownNameIsRefusedWithTheNearest) {
  constexpr std::array<std::string_view, 3> kLayouts = {"csr", "padded", "split"};
  EXPECT_EQ(choose("layout", "padded", kLayouts), 1U);
  EXPECT_THAT(message_of([&] { choose("layout", "paded", kLayouts); }), HasSubstr("did you mean 'padded'"));
}

TEST(Names, SizesArePowersOf1024) {
  EXPECT_EQ(parse_bytes("size", "4096"), 4096U);
  EXPECT_EQ(parse_bytes("size", "512m"), 512U << 20);
  EXPECT_EQ(parse_bytes("size", "1.5 GiB"), 3U << 29);
  EXPECT_EQ(format_bytes(3U << 29), "1.5 GiB");
}

TEST(Names, WhatIsNoSizeIsRefused) {
  for (const char* text : {"", "G", "-1", "4X", "nan", "1e30", "4GG"}) {
    EXPECT_THROW(parse_bytes("size", text), InputError) << text;
  }
}

}  // namespace
}  // namespace tiervec
