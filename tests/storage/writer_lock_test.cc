// On NFS, another host's writer shows only by its lock on a file, and one of release 0.1.0 only by its name there.
#include "storage/writer_lock.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "storage/reader_lock.h"
#include "tests/support/scratch.h"

namespace tiervec {
namespace {

using testing::HasSubstr;

class WriterLocks : public testing::Test {
 protected:
  std::string refusal() const {
    return test::message_of<Error>([&] { const WriterLock lock(scratch_.path()); });
  }
  static bool takes(const File& file) { return ::flock(file.descriptor(), LOCK_EX | LOCK_NB) == 0; }

  test::Scratch scratch_;
};

TEST_F(WriterLocks, AWriterOnAnotherHostIsSeenAndKeptOut) {
  {
    const File theirs(scratch_.write("writer.lock", "process 7 on far\nlocked\n"), O_RDWR);
    ASSERT_TRUE(takes(theirs));
    EXPECT_THAT(refusal(), HasSubstr("is being written by process 7 on far"));
  }
  const WriterLock ours(scratch_.path());  // what a dead writer left is no obstacle
  EXPECT_FALSE(takes(File(scratch_ / "writer.lock", O_RDWR)));
}

TEST_F(WriterLocks, AWriterOfTheFirstReleaseIsSeenAndKeptOut) {
  {
    const File theirs(scratch_.path(), O_RDONLY);
    ASSERT_TRUE(takes(theirs));
    EXPECT_THAT(refusal(), HasSubstr("is being written"));
  }
  {
    const WriterLock ours(scratch_.path());
    EXPECT_FALSE(takes(File(scratch_.path(), O_RDONLY)));
  }
  scratch_.write("writer.lock", "process 7 on a-host-far-away\n");
  EXPECT_THAT(refusal(), HasSubstr("if it has ended, remove"));
}

/// A forked child that does nothing until this ends.
class IdleChild {
 public:
  IdleChild() {
    std::array<int, 2> ends{};
    EXPECT_EQ(::socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()), 0);
    own_ = Descriptor(ends[0]);
    const Descriptor theirs(ends[1]);
    char byte = 0;
    if ((child_ = ::fork()) == 0) {
      own_ = Descriptor();
      ::_exit(static_cast<int>(::write(theirs.get(), &byte, 1) + ::read(theirs.get(), &byte, 1)));
    }
    EXPECT_EQ(::read(own_.get(), &byte, 1), 1);
  }
  IdleChild(const IdleChild&) = delete;
  IdleChild& operator=(const IdleChild&) = delete;
  ~IdleChild() {
    own_ = Descriptor();
    ::waitpid(child_, nullptr, 0);
  }

 private:
  Descriptor own_;
  pid_t child_;
};

TEST_F(WriterLocks, AForkedChildKeepsNoLockOrPinAndFreesNone) {
  const Directory directory(scratch_.path());
  directory.create("section");
  ReaderLock own(scratch_ / "section");
  std::optional<WriterLock> writer(directory);
  std::optional<ReaderLock> reader(scratch_ / "section");
  std::optional<FilePin> pin(scratch_.path());
  const IdleChild child;
  EXPECT_THROW(WriterLock{directory}, Error);
  EXPECT_FALSE(own.exclude_others(directory));
  EXPECT_TRUE(FilePin::is_held(directory));
  writer.reset();
  reader.reset();
  pin.reset();
  EXPECT_NO_THROW(WriterLock{directory});
  EXPECT_TRUE(own.exclude_others(directory));
  EXPECT_FALSE(FilePin::is_held(directory));
}

TEST_F(WriterLocks, AWriterThatDiesLeavesNoLockWithItsChildren) {
  std::array<int, 2> ends{};
  ASSERT_EQ(::pipe(ends.data()), 0);
  const Descriptor until_closed(ends[0]);
  Descriptor keeping_alive(ends[1]);
  const pid_t writer = ::fork();
  if (writer == 0) {
    keeping_alive = Descriptor();
    const WriterLock lock(scratch_.path());
    if (::pipe(ends.data()) != 0) ::_exit(1);
    char byte = 0;
    if (::fork() == 0) ::_exit(static_cast<int>(::write(ends[1], &byte, 1) + ::read(until_closed.get(), &byte, 1)));
    ::_exit(::read(ends[0], &byte, 1) == 1 ? 0 : 1);
  }
  int status = -1;
  ::waitpid(writer, &status, 0);
  ASSERT_EQ(status, 0);
  EXPECT_NO_THROW(WriterLock{scratch_.path()});
}

}  // namespace
}  // namespace tiervec
