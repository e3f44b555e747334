package proxy_test

import (
	"crypto/sha1"
	"fmt"
	"strings"
)

// family is the commands of one type of key, as templates. In a template, a word
// of choices stands for one of them, and a kind of key follows one of these signs:
//
//	@  on the same shard as the command's other keys
//	~  on any shard, but as @ inside MULTI
//	*  on any shard
type family struct {
	name      string
	templates []string
}

func templates(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == '|' || r == '\n' })
}

var dataFamilies = []family{
	{"strings", templates(`GET @str|STRLEN @str|GETRANGE @str int int|SUBSTR @str int int
		SET @str value|SET @str value|SET @str value setopt|SET @str value setopt setopt|SET @str value EXAT at
		SETNX @str value|GETSET @str value|GETDEL @str|GETEX @str|GETEX @str PERSIST|GETEX @str EXAT at
		APPEND @str short|SETRANGE @str int short|INCR @num|DECR @num|INCRBY @num int|DECRBY @num int|INCRBYFLOAT @str int
		MGET @str|MGET *str *num|MGET *str *key *str *key *num *str|MSET @str value|MSET *str value *str value *str value *num int
		MSETNX @str value|MSETNX ~str value ~str value|MSETNX ~rare value ~rare value ~rare value|DEL *rare *rare *rare *rare|MGET *rare *rare
		MSET *text short *text short|LCS ~text ~text|LCS ~text ~text lcsopt|LCS ~text ~text IDX MINMATCHLEN int lcsopt`)},
	{"bitmaps", templates(`SETBIT @bits offset bit|SETBIT @bits offset 1|GETBIT @bits offset|BITCOUNT @bits|BITCOUNT @bits int int unitopts
		BITPOS @bits bit|BITPOS @bits bit int int unitopts|BITOP bitop @bits @bits @bits|BITOP NOT @bits @bits
		BITFIELD @bits GET width offset|BITFIELD @bits SET width offset int OVERFLOW overflow INCRBY width offset int|BITFIELD_RO @bits GET width offset`)},
	{"hashes", templates(`HSET @hash member short|HSET @hash member int member short member long|HMSET @hash member int member short
		HSETNX @hash member short|HDEL @hash member member|HINCRBY @hash member int|HINCRBYFLOAT @hash member score
		HGET @hash member|HMGET @hash member member|HGETALL @hash|HKEYS @hash|HVALS @hash|HLEN @hash|HEXISTS @hash member|HSTRLEN @hash member
		HRANDFIELD @hash|HRANDFIELD @hash int|HRANDFIELD @hash 100 WITHVALUES|HSCAN @hash 0 scanopts`)},
	{"lists", templates(`LPUSH @list member|RPUSH @list member member long|RPUSH @list int int member|LPUSH @list member member member
		LPUSHX @list member|RPUSHX @list member|LPOP @list|RPOP @list|LPOP @list count|RPOP @list count
		LINSERT @list where member short|LSET @list int member|LSET @list 0 short|LREM @list int member|LTRIM @list int int
		LRANGE @list 0 -1|LRANGE @list int int|LINDEX @list int|LLEN @list|LPOS @list member|LPOS @list member RANK int COUNT count
		LMOVE @list @list side side|RPOPLPUSH @list @list|LMPOP 2 @list @list side countopts|LMPOP numkeys @list side
		SORT @list sortopts|SORT @list ALPHA STORE @list|SORT_RO @list sortopts
		BLPOP @list wait|BLPOP ~list ~list ~list wait|BRPOP ~list ~list wait|BLMPOP wait 3 ~list ~list ~list side countopts
		BLMOVE @list @list side side wait|BRPOPLPUSH @list @list wait`)},
	{"sets", templates(`SADD @set member|SADD @set member member member|SADD @set 1 2 3|SADD @set member member|SREM @set member member|SMOVE @set @set member
		SMEMBERS @set|SCARD @set|SISMEMBER @set member|SMISMEMBER @set member member|SSCAN @set 0 scanopts|SORT_RO @set ALPHA
		SRANDMEMBER @set|SRANDMEMBER @set int|SRANDMEMBER @set 100|SPOP @set 100|SPOP @set 0|SADD @single only|SPOP @single
		SUNION ~set ~set ~set|SINTER ~set ~set|SDIFF ~set ~set|SINTERCARD 2 ~set ~set|SINTERCARD 2 ~set ~set LIMIT int
		SUNIONSTORE @set @set @set|SINTERSTORE @set @set @set|SDIFFSTORE @set @set @set`)},
	{"sorted sets", templates(`ZADD @zset score member|ZADD @zset 1 member 2 member score member|ZADD @zset zaddopts score member|ZADD @zset 3 member 0.5 member
		ZINCRBY @zset score member|ZREM @zset member member|ZPOPMIN @zset|ZPOPMAX @zset|ZPOPMIN @zset count|ZPOPMAX @zset count
		ZREMRANGEBYRANK @zset int int|ZREMRANGEBYSCORE @zset bound bound|ZMPOP 2 @zset @zset end countopts
		ZCARD @zset|ZSCORE @zset member|ZMSCORE @zset member member|ZRANK @zset member|ZREVRANK @zset member|ZCOUNT @zset bound bound
		ZRANGE @zset 0 -1 WITHSCORES|ZRANGE @zset bound bound BYSCORE rangeopts|ZREVRANGE @zset int int scoreopts
		ZRANGEBYSCORE @zset bound bound rangeopts|ZREVRANGEBYSCORE @zset bound bound rangeopts|ZRANGESTORE @zset @zset int int
		ZRANDMEMBER @zset|ZRANDMEMBER @zset int|ZRANDMEMBER @zset 100 WITHSCORES|ZSCAN @zset 0 scanopts
		ZADD @lex 0 member 0 member|ZRANGEBYLEX @lex lex lex|ZREVRANGEBYLEX @lex lex lex|ZLEXCOUNT @lex lex lex|ZREMRANGEBYLEX @lex lex lex
		ZUNION 2 ~zset ~zset mergeopts scoreopts|ZUNION 3 ~zset ~set ~zset WITHSCORES|ZINTER 2 ~zset ~zset mergeopts scoreopts
		ZDIFF 2 ~zset ~zset scoreopts|ZINTERCARD 2 ~zset ~zset|ZDIFF numkeys @zset
		ZUNIONSTORE @zset 2 @zset @set mergeopts|ZINTERSTORE @zset 2 @zset @zset mergeopts|ZDIFFSTORE @zset 2 @zset @zset
		BZPOPMIN ~zset ~zset ~zset wait|BZPOPMAX ~zset ~zset wait|BZMPOP wait 2 ~zset ~zset end countopts|BZMPOP 0.002 2 ~zset ~zset MIN`)},
	{"HyperLogLog", templates(`PFADD @hll member|PFADD @hll member short int|PFADD @hll id id|PFCOUNT @hll|PFCOUNT ~hll ~hll ~hll|PFMERGE @hll @hll @hll`)},
	{"geo", templates(`GEOADD @geo degrees degrees member|GEOADD @geo 13.5 38.1 a 15 37.5 b degrees degrees member|ZREM @geo member
		GEOPOS @geo member member|GEOHASH @geo member|GEODIST @geo member member km
		GEOSEARCH @geo FROMLONLAT degrees degrees BYRADIUS 4000 km geoopts|GEOSEARCH @geo FROMMEMBER member BYBOX 900 900 km geoopts
		GEOSEARCHSTORE @geo @geo FROMLONLAT 14 38 BYRADIUS 4000 km|GEORADIUS @geo 14 38 4000 km geoopts|GEORADIUS @geo 14 38 900 km STORE @geo
		GEORADIUSBYMEMBER @geo a 4000 km geoopts|GEORADIUSBYMEMBER @geo a 900 km STOREDIST @zset
		GEORADIUS_RO @geo 14 38 4000 km geoopts|GEORADIUSBYMEMBER_RO @geo a 4000 km geoopts`)},
	{"streams", templates(`XADD @stream next member short|XADD @stream next a 1 b 2|XADD @stream MAXLEN count next member int|XADD @stream NOMKSTREAM id f v
		XDEL @stream id id|XTRIM @stream MAXLEN count|XTRIM @stream MINID id|XSETID @stream last
		XLEN @stream|XRANGE @stream - +|XRANGE @stream id + countopts|XREVRANGE @stream + - countopts
		XREAD countopts STREAMS @stream from|XREAD STREAMS *stream *stream *stream from from from|XREAD BLOCK 2 STREAMS *stream *stream from from
		XGROUP CREATE @stream group from MKSTREAM|XGROUP CREATE @stream g 0 MKSTREAM|XGROUP CREATE @stream g 0|XGROUP SETID @stream group from
		XGROUP DESTROY @stream h|XGROUP CREATECONSUMER @stream group consumer|XGROUP DELCONSUMER @stream group consumer|XGROUP odd @stream
		XREADGROUP GROUP group consumer countopts STREAMS @stream >|XREADGROUP GROUP g consumer STREAMS @stream @stream > from
		XREADGROUP GROUP g consumer BLOCK 2 STREAMS @stream >|XACK @stream group id id
		XCLAIM @stream group consumer 0 id id|XAUTOCLAIM @stream g consumer 0 0 countopts
		XAUTOCLAIM @stream group consumer 0 id|XPENDING @stream group|XPENDING @stream group - + 10
		XINFO STREAM @stream|XINFO STREAM @stream FULL|XINFO GROUPS @stream|XINFO CONSUMERS @stream group`)},
	{"keys", templates(`TYPE @key|EXISTS @key|EXISTS *key *key *key *key|TOUCH *key *key|DEL @key|DEL *key *key *key|UNLINK *key *key
		RENAME @key @spare|RENAMENX @key @spare|RENAME @list @list|COPY @key @spare|COPY @hash @hash REPLACE|DEL *spare *spare
		DUMP @str|RESTORE @spare 0 payload|RESTORE @str atms payload REPLACE ABSTTL
		EXPIREAT @key at|EXPIREAT @key at expireopt|PEXPIREAT @key atms|PERSIST @key|EXPIRETIME @key|PEXPIRETIME @key|TTL @key|PTTL @key
		SETEX @timed ttl value|PSETEX @timed ttl value|EXPIRE @timed ttl|PEXPIRE @timed ttl|SETEX @timed 100000000 short|GET @timed|TTL @timed
		OBJECT ENCODING @key|OBJECT REFCOUNT @list|OBJECT IDLETIME @key|OBJECT FREQ @key|MEMORY USAGE @key`)},
}

var otherFamilies = []family{
	{"scripts", templates(`EVAL writer 2 @list @list member|EVAL reader 1 @hash|EVAL_RO reader 1 @hash|EVAL_RO writer 2 @list @list member
		EVALSHA writersha 2 @list @list member|EVALSHA readersha 1 @hash|EVALSHA_RO readersha 1 @hash|EVAL reader numkeys @hash
		FCALL push 1 @list member|FCALL size 1 @list|FCALL_RO size 1 @list|FCALL_RO push 1 @list member|FCALL nosuch 1 @list
		EVAL constant 0|SCRIPT EXISTS readersha writersha|SCRIPT LOAD constant`)},
	{"connection", templates(`PING|PING value|ECHO value|SELECT db|AUTH short|AUTH user short|CLIENT SETNAME short|CLIENT GETNAME|CLIENT odd
		HELLO proto|HELLO proto SETNAME name|HELLO proto AUTH user short|HELLO proto odd|EXEC|DISCARD|odd value odd|KEYS mine|PUBLISH member short`)},
}

const (
	writerScript = `redis.call('RPUSH', KEYS[1], ARGV[1]) return {redis.call('LPOP', KEYS[2]), redis.call('LLEN', KEYS[1])}`
	readerScript = `redis.setresp(3) return {redis.call('HGET', KEYS[1], 'a'), {double = 1.5}, {map = {n = redis.call('HLEN', KEYS[1])}}}`
	library      = `#!lua name=lists
redis.register_function('push', function(keys, args) return redis.call('LPUSH', keys[1], args[1]) end)
redis.register_function{function_name = 'size', flags = {'no-writes'}, callback = function(keys) return redis.call('LLEN', keys[1]) end}`
)

func sha(script string) string { return fmt.Sprintf("%x", sha1.Sum([]byte(script))) }

// choices whose name ends in "opts" are any number of words. Expiry times are far
// off or past, and waits end by themselves, so that no reply depends on timing.
var choices = map[string][]string{
	"value":     {"", "1", "-7", "3.5", "9223372036854775807", "text", "\r\n$-1\r\n\x00", "x", "y", strings.Repeat("large", 14_000)},
	"short":     {"", "1", "ohmytext", "mynewtext", "a b", "\xff\r\n"},
	"long":      {"2", "c", strings.Repeat("long", 20)},
	"member":    {"a", "a", "b", "c", "1", "2", "", "\xff\r\n"},
	"int":       {"0", "1", "1", "-1", "2", "5", "-100", "x", "1.5"},
	"count":     {"0", "1", "2", "3", "10", "-1"},
	"at":        {"4000000000", "4100000000", "4100000000", "1", "x"},
	"atms":      {"4000000000001", "4100000000000", "4100000000000", "1", "x"},
	"numkeys":   {"1", "1", "0", "-1", "9", "x"},
	"ttl":       {"100000000", "200000000", "300000000", "400000000", "0", "-1", "x"},
	"wait":      {"0.002", "0.002", "0.003", "2e-3", "0.002", "-1", "x"},
	"setopt":    {"NX", "XX", "GET", "keepttl", "BAD"},
	"expireopt": {"NX", "XX", "GT", "LT", "BAD"},
	"lcsopt":    {"LEN", "IDX", "WITHMATCHLEN", "BAD"},
	"offset":    {"0", "7", "8", "100", "1000", "-1"},
	"bit":       {"0", "1", "1", "2"},
	"bitop":     {"AND", "OR", "xor", "NOT"},
	"width":     {"u4", "i8", "i64", "u64"},
	"overflow":  {"WRAP", "SAT", "FAIL"},
	"where":     {"BEFORE", "AFTER"},
	"side":      {"LEFT", "RIGHT", "left", "RIGHT", "LEFT", "UP"},
	"end":       {"MIN", "MAX", "min", "MAX", "MID"},
	"score":     {"0", "1", "-2", "0.5", "1e3", "inf", "x"},
	"bound":     {"-inf", "+inf", "0", "(1", "2", "x"},
	"lex":       {"-", "+", "[a", "(c", "x"},
	"degrees":   {"13.361389", "38.115556", "15", "37.5", "200"},
	"from":      {"0", "0", "0-0", "$", "3", "x"},
	"group":     {"g", "g", "g", "h"},
	"consumer":  {"ann", "bob"},
	"unitopts":  {"", "BYTE", "BIT"},
	"countopts": {"", "", "COUNT 1", "COUNT 2", "COUNT 0", "COUNT x"},
	"scanopts":  {"", "COUNT 100", "MATCH [ab]", "BAD"},
	"sortopts":  {"", "ALPHA", "ALPHA DESC", "ALPHA LIMIT 1 2"},
	"zaddopts":  {"NX", "XX CH", "GT", "INCR", "NX XX"},
	"scoreopts": {"", "WITHSCORES"},
	"rangeopts": {"", "WITHSCORES", "LIMIT 1 2", "WITHSCORES LIMIT 0 1"},
	"mergeopts": {"", "", "WEIGHTS 2 -1", "AGGREGATE MAX", "WEIGHTS 1"},
	"geoopts":   {"ASC", "DESC WITHDIST", "ASC WITHCOORD WITHHASH COUNT 2"},
	"payload":   {"\x00\xc0\n\t\x00\xbem\x06\x89Z(\x00\n", "\x00\xc0\n\t\x00\xbem\x06\x89Z(\x00\n", "damaged"},
	"writer":    {writerScript, writerScript, "#!lua\n" + writerScript, `redis.call('RPUSH', KEYS[1], 'half') error('the rest fails')`},
	"reader":    {readerScript, "#!lua flags=no-writes\n" + readerScript, "return KEYS", "not Lua"},
	"constant":  {"return 1", "return {1, 'a', {false}}", "return redis.error_reply('MINE oh')", "return nil"},
	"writersha": {sha(writerScript), strings.ToUpper(sha(writerScript)), sha("never loaded")},
	"readersha": {sha(readerScript), sha(readerScript), "short"},
	"db":        {"0", "-1", "99", "x", "+0", "00", ""},
	"user":      {"default", "nobody"},
	"name":      {"app", ""},
	"proto":     {"2", "3", "3", "4", "x", "+3", "03"},
	"odd":       {"nosuch", "", "a\r\nb", "a\x00b", "PİNG", strings.Repeat("é", 100), strings.Repeat("GET", 10)},
}
