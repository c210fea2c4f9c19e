//go:build e2e && linux

package e2e

import (
	"context"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/google/go-cmp/cmp"
)

// A browser is one tab of headless Chromium.
type browser struct {
	tab context.Context //nolint:containedctx // chromedp names a tab by a context

	mu      sync.Mutex
	console []string // errors, which include violations of the content policy
}

func startBrowser(t *testing.T) *browser {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(program(t, "chromium")), chromedp.DisableGPU, chromedp.WindowSize(1280, 900),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-sandbox", os.Getuid() == 0), // or it will not start
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
	)
	allocator, stop := chromedp.NewExecAllocator(t.Context(), options...)
	t.Cleanup(stop)
	tab, closeTab := chromedp.NewContext(allocator)
	t.Cleanup(closeTab)
	must(t, chromedp.Do(tab))

	b, messages := &browser{tab: tab}, chromedp.Console(tab)
	go func() {
		for m, err := range messages {
			if err != nil {
				return
			}
			if m.Type == "error" || m.Type == chromedp.ConsoleException {
				b.mu.Lock()
				b.console = append(b.console, m.Text+" "+m.URL)
				b.mu.Unlock()
			}
		}
	}()
	return b
}

func (b *browser) do(t *testing.T, steps ...chromedp.Action[chromedp.Void]) {
	t.Helper()
	ctx, cancel := context.WithTimeout(b.tab, patience)
	defer cancel()
	must(t, chromedp.Do(ctx, steps...))
}

func (b *browser) click(t *testing.T, selector chromedp.CSS) {
	t.Helper()
	b.do(t, chromedp.Click(selector))
}

// text returns the value of a JavaScript expression as a string.
func (b *browser) text(t *testing.T, expression string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(b.tab, patience)
	defer cancel()
	text, err := chromedp.Run(ctx, chromedp.Evaluate[string]("String("+expression+")"))
	must(t, err)
	return text
}

func (b *browser) until(t *testing.T, expression string) {
	t.Helper()
	eventually(t, expression, func() bool { return b.text(t, "Boolean("+expression+")") == "true" })
}

// sees waits for an element that shows some text.
func (b *browser) sees(t *testing.T, selector, text string) {
	t.Helper()
	b.until(t, fmt.Sprintf("[...document.querySelectorAll(%q)].some(e => e.checkVisibility() && e.textContent.includes(%q))", selector, text))
}

// fitsPhone checks that at 390 px nothing sticks out, nor is cut off by its card.
func (b *browser) fitsPhone(t *testing.T) {
	t.Helper()
	b.do(t, chromedp.EmulateViewport(390, 800))
	const wide = `[document.documentElement, ...document.querySelectorAll('.card, dialog')]
		.filter(e => e.scrollWidth > e.clientWidth).map(e => e.ariaLabel ?? e.tagName)`
	if got := b.text(t, wide); got != "" {
		t.Errorf("too wide at %s: %s", b.text(t, "location.hash"), got)
	}
	b.do(t, chromedp.EmulateViewport(1280, 900))
}

func (b *browser) hasNoErrors(t *testing.T) {
	t.Helper()
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.console) > 0 {
		t.Errorf("the console has errors:\n%s", strings.Join(b.console, "\n"))
	}
}

// behindProxy serves an agent under a path, and returns the page's address.
// While locked, it wants the token for reads, as an agent does off loopback.
func behindProxy(t *testing.T, e endpoint, locked *atomic.Bool) string {
	t.Helper()
	agent, err := url.Parse(e.url)
	must(t, err)
	relay := httputil.NewSingleHostReverseProxy(agent)
	relay.ErrorLog = log.New(io.Discard, "", 0) // the page abandons requests as it moves on
	proxy := httptest.NewServer(http.StripPrefix("/noc", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if locked.Load() && strings.HasPrefix(r.URL.Path, "/api/") && r.Header.Get("Authorization") != "Bearer "+e.token {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		relay.ServeHTTP(w, r)
	})))
	t.Cleanup(proxy.Close)
	return proxy.URL + "/noc/"
}

// TestPage is one visit, as a browser is slow to start.
func TestPage(t *testing.T) {
	t.Parallel()
	const markup, image = "<script>", "<img/src=x/onerror=alert(1)>"
	program(t, "chromium")
	sw := startManaged(t, "exos")
	odd := startLab(t, "--ports", "1", "--counters", markup+","+image)
	a := startAgent(t, files{
		"guard.pol": fmt.Sprintf(`
entry watched { if { protocol udp; } then { count dns; } }
entry flood { if { delta dns >= %d; period 1; } then { deny watched; } else { permit watched; } }`, threshold),
		"flood.pol": fmt.Sprintf("entry odd { if { delta %q > 1000000; delta %q > 1000000; hysteresis 10; period 1; } then { syslog %[1]q; } }", markup, image),
		"busy.rule": "recent: From 5s To 0 AVG(b) ExpID: dns_rate\nRule: recent > 1000000000\n",
		configFile: anyPort + sw.config() + odd.floodTarget("odd") + `
experiments: [{name: dns_rate, metric: rate, target: sw, counter: dns, period: 1s}]
composite: [{file: busy.rule, period: 1s}]`,
	})
	served := endpointOf(t, a)
	var locked atomic.Bool
	address := behindProxy(t, served, &locked)
	b := startBrowser(t)
	step := func(name string, f func(t *testing.T)) {
		if !t.Run(name, f) {
			t.Fatalf("the page says:\n%s", b.text(t, "document.body.innerText"))
		}
	}

	step("a rule triggers without a reload", func(t *testing.T) {
		b.do(t, chromedp.Navigate(address))
		b.sees(t, ".rules .row-good", "guard/flood")
		b.do(t, chromedp.SendKeys(chromedp.CSS("input[type=search]"), "guard flood"))
		b.until(t, "document.querySelectorAll('.rules tbody tr').length === 1")
		b.until(t, "window.row = document.querySelector('.rules tbody tr')")

		sw.setRate(t, floodRate)
		b.until(t, "row.isConnected && row.textContent.includes('triggered') && document.title.includes('1 triggered')")
		b.sees(t, ".changes", "applied")
		if got := b.text(t, "document.activeElement.value"); got != "guard flood" {
			t.Errorf("the focus is on something that holds %q", got)
		}
		b.fitsPhone(t)
	})

	step("its plot opens", func(t *testing.T) {
		b.click(t, ".rules .rule-link")
		b.sees(t, ".chart h3", "delta dns")
		b.sees(t, ".listing", "entry flood")
		// The value starts under the threshold and ends over it, and y grows downwards.
		b.until(t, `((value, limit) => value.y < limit.y && limit.y < value.y + value.height)(
			document.querySelector('path.subject').getBBox(), document.querySelector('path.threshold').getBBox())`)
		b.until(t, "document.querySelector('rect.alarm').getBBox().width > 0")
		b.do(t, chromedp.Focus(chromedp.CSS(".canvas > svg")), chromedp.KeyEvent(kb.Home))
		b.until(t, "document.querySelector('.crosshair') && !document.querySelector('.moment').textContent.includes('triggered')")
		b.fitsPhone(t)
	})

	step("the change is reverted with the token", func(t *testing.T) {
		b.click(t, "button.revert")
		b.sees(t, "#revert", "deny watched")
		b.click(t, "#revert .danger")
		b.sees(t, "#token", "data_dir")
		if !sw.blocks() {
			t.Fatal("the switch does not block the flood")
		}
		b.do(t, chromedp.SendKeys(chromedp.CSS("#token input"), served.token+kb.Enter))
		b.sees(t, "#revert", "1 change reverted")
		if !sw.pristine() {
			t.Errorf("the switch still has %+v", sw.DynamicRules())
		}
		b.fitsPhone(t)
		b.click(t, "#revert .close")
		b.click(t, "nav a[href='#/changes']")
		b.sees(t, ".empty", "No live changes")
		b.sees(t, ".events .listing", "delete access-list")
		b.fitsPhone(t)
	})

	step("a past event has its operands", func(t *testing.T) {
		b.until(t, "location.hash = '#/event?id="+a.await(t, on{kind: "triggered", rule: "flood"}).ID+"'")
		b.sees(t, ".operands", "delta dns")
		b.sees(t, ".tests .badge", "true")
		b.fitsPhone(t)
	})

	step("a composite rule has its tree and baseline", func(t *testing.T) {
		b.until(t, "location.hash = '#/?words=busy'")
		b.click(t, ".rules .rule-link")
		b.sees(t, ".tree", "% covered")
		b.sees(t, ".legend", "1d earlier")
		b.fitsPhone(t)
	})

	step("markup in a counter's name is text", func(t *testing.T) {
		b.click(t, "nav a[href='#/targets']")
		b.sees(t, ".targets", odd.address)
		b.fitsPhone(t)
		b.click(t, ".targets a[href$=odd]")
		b.sees(t, ".counters", markup)
		b.sees(t, ".counters", image)
		b.fitsPhone(t)
		b.click(t, ".rules .rule-link")
		b.sees(t, ".chart h3", markup)
		b.until(t, "document.querySelector('rect.band') && !document.querySelector('body script, main img')")
		b.fitsPhone(t)
	})

	step("a silent switch is a gap", func(t *testing.T) {
		odd.do(t, "silence 1h")
		b.sees(t, ".heading .badge", "stale")
		b.until(t, `((gap, plot) => gap && gap.getBoundingClientRect().right >= plot.getBoundingClientRect().right - 2)(
			[...document.querySelector('.chart').querySelectorAll('rect.gap')].at(-1), document.querySelector('.axes line'))`)
	})

	step("plots break at gaps", func(t *testing.T) {
		b.until(t, "import('./js/parts/scale.js').then(m => window.scale = m)")
		b.until(t, "window.scale")
		const series = "[0, 10, 20, 30, 40, 90, 100], [1, 1, null, 1, 1, 0, 1], 25"
		for call, want := range map[string]string{
			"runs(" + series + ")":                                "[[0,1],[3,4],[5,6]]",
			"gaps(" + series + ", 110)":                           "[[10,30],[40,90]]",
			"gaps(" + series + ", 200)":                           "[[10,30],[40,90],[100,200]]",
			"gaps([0, 10], [null, null], 25, 15)":                 "[[0,15]]",
			"spansOf([0, 1, 2, 3], [true, true, false, true], 9)": "[[0,2],[3,9]]",
			"valueAxis([], []).ticks.map(t => t.value).at(-1)":    "1",
			"valueAxis([0, 5e5], [200]).ticks.map(t => t.label)":  `["100","1k","10k","100k","1M"]`,
		} {
			if diff := cmp.Diff(want, b.text(t, "JSON.stringify(scale."+call+")")); diff != "" {
				t.Errorf("%s (-want +got):\n%s", call, diff)
			}
		}
	})

	step("a token leaves the address bar", func(t *testing.T) {
		b.until(t, "(sessionStorage.clear(), location.hash = '#token="+served.token+"')")
		b.until(t, fmt.Sprintf("location.hash === '#/' && Object.values(sessionStorage).includes(%q)", served.token))
		b.hasNoErrors(t)
	})

	step("a locked page asks until it has the token", func(t *testing.T) {
		b.until(t, "(sessionStorage.clear(), true)")
		locked.Store(true)
		b.sees(t, "[role=alert]", "needs its token")
		b.do(t, chromedp.SendKeys(chromedp.CSS("#token input"), "wrong"+kb.Enter))
		b.sees(t, "#token-refused", "refused")
		b.do(t, chromedp.SendKeys(chromedp.CSS("#token input"), served.token+kb.Enter))
		b.sees(t, ".pulse", "Live")
	})

	step("a hung agent is not taken for calm", func(t *testing.T) {
		a.signal(t, syscall.SIGSTOP)
		b.sees(t, "[role=alert]", "The agent is not answering")
		b.until(t, "document.title.includes('no answer')")
		b.fitsPhone(t)
		a.signal(t, syscall.SIGCONT)
		b.until(t, "document.querySelector('[role=alert]').textContent === ''")
	})
}
