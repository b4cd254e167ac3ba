// Kubecheck puts Helm's engine and Kubernetes' types behind a pipe.
//
//	kubecheck render CHART   reads {"values", "existing"} as JSON, and prints the manifests
//	kubecheck decode         reads YAML documents, decodes them strictly, and prints each as a line of JSON
package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"

	"helm.sh/helm/v4/pkg/chart/common"
	"helm.sh/helm/v4/pkg/chart/common/util"
	"helm.sh/helm/v4/pkg/chart/v2/loader"
	"helm.sh/helm/v4/pkg/engine"
	core "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/apimachinery/pkg/util/yaml"
	"k8s.io/client-go/dynamic"
	"k8s.io/client-go/dynamic/fake"
	"k8s.io/client-go/kubernetes/scheme"
)

// cluster answers a template's `lookup`.
type cluster struct{ dynamic.Interface }

func (c cluster) GetClientFor(apiVersion, kind string) (dynamic.NamespaceableResourceInterface, bool, error) {
	return c.Resource(schema.GroupVersionResource{Version: apiVersion, Resource: strings.ToLower(kind) + "s"}), true, nil
}

func render(path string) error {
	var request struct {
		Values   map[string]any
		Existing []*unstructured.Unstructured
	}
	if err := json.NewDecoder(os.Stdin).Decode(&request); err != nil {
		return err
	}
	chart, err := loader.Load(path)
	if err != nil {
		return err
	}
	release := common.ReleaseOptions{Name: "towline", Namespace: "towline", IsInstall: true}
	values, err := util.ToRenderValues(chart, request.Values, release, common.DefaultCapabilities)
	if err != nil {
		return err
	}
	var existing []runtime.Object
	for _, object := range request.Existing {
		existing = append(existing, object)
	}
	files, err := engine.RenderWithClientProvider(chart, values, cluster{fake.NewSimpleDynamicClient(runtime.NewScheme(), existing...)})
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if strings.HasSuffix(name, ".yaml") && strings.TrimSpace(files[name]) != "" {
			fmt.Printf("---\n%s\n", strings.TrimPrefix(strings.TrimSpace(files[name]), "---\n"))
		}
	}
	return err
}

func decodeOne(document []byte) error {
	object, _, err := serializer.NewCodecFactory(scheme.Scheme, serializer.EnableStrict).UniversalDeserializer().Decode(document, nil, nil)
	if err != nil {
		return err
	}
	list, isList := object.(*core.List)
	if !isList {
		return json.NewEncoder(os.Stdout).Encode(object)
	}
	for _, item := range list.Items {
		err = errors.Join(err, decodeOne(item.Raw))
	}
	return err
}

func decode() error {
	documents := yaml.NewYAMLReader(bufio.NewReader(os.Stdin))
	for {
		document, err := documents.Read()
		if err == io.EOF {
			return nil
		}
		if err == nil {
			err = decodeOne(document)
		}
		if err != nil {
			return err
		}
	}
}

func main() {
	err := errors.New("usage: kubecheck render CHART | kubecheck decode")
	if len(os.Args) == 3 && os.Args[1] == "render" {
		err = render(os.Args[2])
	} else if len(os.Args) == 2 && os.Args[1] == "decode" {
		err = decode()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}
