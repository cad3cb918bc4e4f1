// Passes serialised messages between gz-transport and the pipes of transport.py.
//
// A frame on stdin is the line "VERB NAME TYPE SIZE" and then SIZE bytes. VERB is subscribe,
// advertise, publish or request; a request's TYPE is followed by the reply's. A frame on stdout is
// the line "NAME SIZE" and then SIZE bytes. A request that gets no reply has a SIZE of -1.

#include <cstdio>
#include <cstdlib>
#include <iostream>
#include <map>
#include <mutex>
#include <string>

#include <unistd.h>

#include <gz/transport/Node.hh>

constexpr unsigned kRequestMilliseconds = 2000;

int main()
{
  // gz-transport prints warnings on stdout, where they would break the frames.
  FILE *frames = fdopen(dup(STDOUT_FILENO), "w");
  dup2(STDERR_FILENO, STDOUT_FILENO);

  std::mutex writing;
  auto write = [&](const std::string &name, const char *data, long size) {
    std::lock_guard<std::mutex> lock(writing);
    fprintf(frames, "%s %ld\n", name.c_str(), size);
    if (size > 0)
      fwrite(data, 1, size, frames);
    fflush(frames);
  };

  gz::transport::Node node;
  std::map<std::string, gz::transport::Node::Publisher> publishers;
  std::string verb, name, type, replyType;
  size_t size;
  while (std::cin >> verb >> name >> type && (verb != "request" || std::cin >> replyType) &&
         std::cin >> size)
  {
    std::string data(size, '\0');
    std::cin.ignore().read(data.data(), size);
    if (verb == "subscribe")
    {
      auto pass = [&, name](const char *bytes, size_t count, const gz::transport::MessageInfo &) {
        write(name, bytes, count);
      };
      node.SubscribeRaw(name, pass, type);
    }
    else if (verb == "advertise")
      publishers[name] = node.Advertise(name, type);
    else if (verb == "publish")
      publishers.at(name).PublishRaw(data, type);
    else
    {
      std::string reply;
      bool served = false;
      bool came = node.RequestRaw(name, data, type, replyType, kRequestMilliseconds, reply, served);
      write(name, reply.data(), came && served ? static_cast<long>(reply.size()) : -1);
    }
  }
  // The callbacks' thread is still running, so nothing may be destroyed.
  std::_Exit(0);
}
