// row-server spin|sleep PORT [CERTIFICATE KEY]: a server that is never the limit. It takes any login, answers `SELECT c …`
// with one row of sysbench's size, and all else with an OK. On SIGUSR1 it prints how many rows it has sent.
// With a core of its own it spins, so that no client pays for waking it. Several can share a port.
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <openssl/ssl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

enum { COM_QUIT = 1, CLIENT_SSL = 0x800, TLS_REQUEST_SIZE = 36, ROW_WIDTH = 119, MOST_EVENTS = 512 };
// LONG_PASSWORD, LONG_FLAG, CONNECT_WITH_DB, PROTOCOL_41, TRANSACTIONS, SECURE_CONNECTION, MULTI_STATEMENTS, MULTI_RESULTS, PLUGIN_AUTH.
static const unsigned CAPABILITIES = 0x1 | 0x4 | 0x8 | 0x200 | 0x2000 | 0x8000 | 0x10000 | 0x20000 | 0x80000;

typedef struct {
  int fd;
  SSL *tls;
} Client;

typedef struct {
  unsigned char bytes[512];
  int size, start;
} Reply;

static Reply greeting, result;
static SSL_CTX *context;
static long rows;
static volatile sig_atomic_t asked;

static void on_signal(int number) { asked = number; }

static void number(Reply *reply, unsigned long value, int width) {
  for (; width > 0; width--, value >>= 8) reply->bytes[reply->size++] = value;
}

static void text(Reply *reply, const char *value, int size) {
  memcpy(reply->bytes + reply->size, value, size);
  reply->size += size;
}

static void counted_text(Reply *reply, const char *value) {
  number(reply, strlen(value), 1);
  text(reply, value, strlen(value));
}

static void begin_packet(Reply *reply, int sequence) {
  reply->start = reply->size;
  number(reply, (unsigned long)sequence << 24, 4);
}

static void end_packet(Reply *reply) { reply->bytes[reply->start] = reply->size - reply->start - 4; }

/** An OK or an EOF, with autocommit on. */
static void status_packet(Reply *reply, int sequence, int is_eof) {
  begin_packet(reply, sequence);
  number(reply, is_eof ? 0xfe : 0, 3);
  number(reply, 2, is_eof ? 2 : 4);
  end_packet(reply);
}

static void make_replies(void) {
  unsigned capabilities = CAPABILITIES | (context ? CLIENT_SSL : 0);
  begin_packet(&greeting, 0);
  number(&greeting, 10, 1);
  text(&greeting, "8.4.0", 6);
  number(&greeting, 1, 4);
  text(&greeting, "saltsalt", 9);
  number(&greeting, capabilities, 2);
  number(&greeting, 45, 1);
  number(&greeting, 2, 2);
  number(&greeting, capabilities >> 16, 2);
  number(&greeting, 21, 11);
  text(&greeting, "saltsaltsalt", 13);
  text(&greeting, "mysql_native_password", 22);
  end_packet(&greeting);

  begin_packet(&result, 1);
  number(&result, 1, 1);
  end_packet(&result);
  begin_packet(&result, 2);
  const char *names[] = {"def", "test", "sbtest1", "sbtest1", "c", "c"};
  for (int at = 0; at < 6; at++) counted_text(&result, names[at]);
  number(&result, 12, 1);
  number(&result, 45, 2);
  number(&result, 480, 4);
  number(&result, 0xfe, 6);
  end_packet(&result);
  status_packet(&result, 3, 1);
  begin_packet(&result, 4);
  number(&result, ROW_WIDTH, 1);
  for (int at = 0; at < ROW_WIDTH; at++) number(&result, '0' + at % 10, 1);
  end_packet(&result);
  status_packet(&result, 5, 1);
}

static int answer(Client *client, const Reply *reply) {
  return (client->tls ? SSL_write(client->tls, reply->bytes, reply->size) : write(client->fd, reply->bytes, reply->size)) > 0;
}

/** Says whether the client is still there. */
static int serve(Client *client) {
  static unsigned char in[16384];
  if (context && !client->tls && recv(client->fd, in, TLS_REQUEST_SIZE, MSG_WAITALL) == TLS_REQUEST_SIZE) {
    client->tls = SSL_new(context);
    return SSL_set_fd(client->tls, client->fd) && SSL_accept(client->tls) > 0;
  }
  int size = client->tls ? SSL_read(client->tls, in, sizeof in) : read(client->fd, in, sizeof in);
  if (size < 5 || (in[3] == 0 && in[4] == COM_QUIT)) return 0;
  if (in[3] == 0 && size > 14 && memcmp(in + 5, "SELECT c ", 9) == 0) return rows++, answer(client, &result);
  Reply ok = {.size = 0};
  status_packet(&ok, in[3] + 1, 0);
  return answer(client, &ok);
}

int main(int count, char **words) {
  if (count == 5) {
    context = SSL_CTX_new(TLS_server_method());
    if (!SSL_CTX_use_certificate_chain_file(context, words[3]) || !SSL_CTX_use_PrivateKey_file(context, words[4], SSL_FILETYPE_PEM))
      return 1;
  }
  make_replies();
  signal(SIGPIPE, SIG_IGN);
  signal(SIGUSR1, on_signal);
  int door = socket(AF_INET, SOCK_STREAM, 0), watch = epoll_create1(0), on = 1, timeout = strcmp(words[1], "spin") ? -1 : 0;
  struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(atoi(words[2])), .sin_addr.s_addr = inet_addr("127.0.0.1")};
  // Accepted sockets inherit this.
  setsockopt(door, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  setsockopt(door, SOL_SOCKET, SO_REUSEPORT, &on, sizeof on);
  if (bind(door, (struct sockaddr *)&address, sizeof address) != 0 || listen(door, SOMAXCONN) != 0) return 1;
  epoll_ctl(watch, EPOLL_CTL_ADD, door, &(struct epoll_event){.events = EPOLLIN, .data.ptr = NULL});
  for (asked = 1;;) {
    if (asked) asked = 0, printf("%ld\n", rows), fflush(stdout);
    struct epoll_event ready[MOST_EVENTS];
    int ready_count = epoll_wait(watch, ready, MOST_EVENTS, timeout);
    for (int at = 0; at < ready_count; at++) {
      Client *client = ready[at].data.ptr;
      if (!client) {
        client = calloc(1, sizeof *client);
        client->fd = accept(door, NULL, NULL);
        epoll_ctl(watch, EPOLL_CTL_ADD, client->fd, &(struct epoll_event){.events = EPOLLIN, .data.ptr = client});
        answer(client, &greeting);
      } else if (!serve(client)) {
        SSL_free(client->tls);
        close(client->fd);
        free(client);
      }
    }
  }
}
