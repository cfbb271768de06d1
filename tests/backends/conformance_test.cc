// The one suite that every device passes.
#include "backends/probe/conformance.h"

#include "backends/cache/cached_device.h"
#include "core/base/error.h"
#include "tests/backends/rig.h"
#include "tests/support/faulty.h"

namespace tiervec::test {
namespace {

using testing::HasSubstr;

class Conformance : public testing::TestWithParam<std::string> {
 protected:
  std::unique_ptr<Device> open(std::span<const SectionFile> sections) {
    name_ = GetParam();
    const bool slow = name_.starts_with("slow ");
    const bool cached = name_.starts_with("cached ");
    if (slow || cached) name_.erase(0, name_.find(' ') + 1);
    if (name_ == "ssd:+ssd:") name_ = fmt::format("ssd:{0}+ssd:{0}", sample_.scratch.path().string());
    if (name_ == "pmem:") name_ += (sample_.scratch / "pool").string();
    if (name_.ends_with(" index") || name_.ends_with(" pool")) {
      const ServerOptions options{.listen = name_.substr(0, name_.find(' ')) + "://127.0.0.1:0"};
      server_ = name_.ends_with(" pool") ? std::make_unique<Serving>(1 << 20, options)
                                         : std::make_unique<Serving>(sections, options);
      name_ = server_->address();
    }
    auto device = open_device(name_, sections, {.threads = 128, .overwrite = true});
    if (slow) return with_faults(std::move(device), {.fault = Fault::kDelay, .every = 3, .full_every = 7});
    if (cached) return std::make_unique<CachedDevice>(std::move(device), 128 << 10);
    return device;
  }
  std::unique_ptr<Device> open() { return open(sample_.sections); }

  Sample sample_;
  std::string name_;
  std::unique_ptr<Serving> server_;
};

TEST_P(Conformance, PassesEveryCheck) {
  const auto device = open();
  EXPECT_EQ(device->name(), name_);
  EXPECT_EQ(device->traits().emulated, name_.starts_with("emu:"));
  EXPECT_THAT(device->explain(ERANGE), HasSubstr("outside"));
  for (const probe::Check& check : probe::conformance_checks())
    EXPECT_NO_THROW(check.run({*device, sample_.sections, sample_.contents})) << check.name;
}

TEST_P(Conformance, HoldsNoSectionsOrEmptyOnes) {
  EXPECT_EQ(Reader(*open({})).read(0, 4096).error, ERANGE);
  const Sample empty({0, 0});
  const auto device = open(empty.sections);
  EXPECT_EQ(Reader(*device).read(device->offset_of(1), 4096).error, ERANGE);
}

TEST_P(Conformance, RefusesAFileThatIsCutShort) {
  std::filesystem::resize_file(sample_.sections[2].path, 5000);
  sample_.sections[2].checksum ^= 1;  // or a persistent device may hold it already, and not need the file
  EXPECT_THAT(message_of([&] { open(); }), HasSubstr("needs 262144 bytes and it has 5000"));
}

INSTANTIATE_TEST_SUITE_P(Devices, Conformance, testing::ValuesIn(devices_under_test()), [](const auto& info) {
  std::string name = info.param + "_" + std::to_string(info.index);
  std::ranges::replace_if(
      name, [](unsigned char letter) { return std::isalnum(letter) == 0; }, '_');
  return name;
});

}  // namespace
}  // namespace tiervec::test
