// A device from outside the tree, which reads an index's files through the kernel's page cache. The program registers
// it, searches and probes it, and hears of each read and each note. Usage: page_cache DIRECTORY
#include <fcntl.h>
#include <tiervec/device.h>
#include <tiervec/tiervec.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <iostream>
#include <random>

namespace {

class OpenFile {
 public:
  explicit OpenFile(const std::filesystem::path& path) : descriptor_(::open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
    if (descriptor_ < 0) throw tiervec::Error("cannot open " + path.string());
  }
  OpenFile(const OpenFile&) = delete;
  OpenFile& operator=(const OpenFile&) = delete;
  ~OpenFile() { ::close(descriptor_); }

  int descriptor() const { return descriptor_; }

 private:
  int descriptor_;
};

/// The sections lie end to end. Each file is found by the offset at which it begins.
using Files = std::map<std::uint64_t, OpenFile, std::greater<>>;

/// Each read ends inside enqueue(). A device that overlaps reads returns kPending, and hands them back from reap().
class CachedQueue final : public tiervec::Queue {
 public:
  explicit CachedQueue(const Files& files) : files_(files) {}

  tiervec::Enqueued enqueue(tiervec::Read& read) override {
    read.data = read.buffer;
    read.error = ERANGE;
    if (const auto file = files_.lower_bound(read.offset); file != files_.end()) {
      const auto offset = static_cast<off_t>(read.offset - file->first);
      const ssize_t got = ::pread(file->second.descriptor(), read.buffer, read.length, offset);
      read.error = got < 0 ? errno : got < read.length ? EIO : 0;
    }
    return tiervec::Enqueued::kReady;
  }

  void flush() override {}
  std::size_t reap(std::span<tiervec::Read*> /*done*/, bool /*wait*/) override { return 0; }

 private:
  const Files& files_;
};

class CachedDevice final : public tiervec::Device {
 public:
  CachedDevice(std::string_view name, std::span<const tiervec::SectionFile> sections) : name_(name) {
    for (const tiervec::SectionFile& section : sections) {
      if (section.size > 0) files_.emplace(starts_.back(), section.path);
      starts_.push_back(starts_.back() + section.size);
    }
  }

  const std::string& name() const override { return name_; }
  tiervec::DeviceTraits traits() const override { return {.persistent = true}; }
  std::uint64_t offset_of(std::size_t section) const override { return starts_.at(section); }
  std::unique_ptr<tiervec::Queue> open_queue(const tiervec::QueueOptions& /*options*/) override {
    return std::make_unique<CachedQueue>(files_);
  }

 private:
  std::string name_;
  std::vector<std::uint64_t> starts_ = {0};
  Files files_;
};

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 2) throw tiervec::InputError("usage: page_cache DIRECTORY");
  tiervec::set_note_handler([](std::string_view note) { std::cout << "heard: " << note << '\n'; });
  tiervec::register_device("cached", tiervec::Medium::kSecondTier,
                           [](std::string_view name, auto sections, const auto& /*options*/) {
                             return std::make_unique<CachedDevice>(name, sections);
                           });

  constexpr std::size_t kCount = 500;
  constexpr std::size_t kDimension = 16;
  std::vector<float> values(kCount * kDimension);
  std::mt19937 random(1);
  for (float& value : values) value = std::normal_distribution<float>()(random);
  const tiervec::VectorView vectors{values.data(), kCount, kDimension};
  // The layout for a second tier has no pages to place nodes in, and a note says so.
  tiervec::build(vectors, argv[1], {{.for_device = "cached", .options = {{"placement", "grown"}}}});

  // No search code knows the device, so it must give the answers that DRAM gives.
  std::atomic<std::uint64_t> traced = 0;
  const auto count = [&](const tiervec::TracedRead& /*read*/) { ++traced; };
  const tiervec::Results expected = tiervec::Index(argv[1], {.on = "dram"}).search(vectors);
  const tiervec::Results found = tiervec::Index(argv[1], {.on = "cached", .trace = count}).search(vectors);
  const bool is_right = found.ids == expected.ids && traced == found.statistics.reads;
  std::cout << traced.exchange(0) << " reads gave " << (is_right ? "the same" : "other") << " answers as dram\n";

  const tiervec::ProbeResult probed =
      tiervec::probe_device("cached", {.depth = 1, .seconds = 0.05, .size = 1 << 20, .trace = count});
  std::cout << traced << " reads of the probe ran at " << probed.iops << " a second\n";
  return is_right && traced > 0 ? 0 : 1;
} catch (const tiervec::Error& error) {
  std::cerr << "error: " << error.what() << '\n';
  return 2;
}
